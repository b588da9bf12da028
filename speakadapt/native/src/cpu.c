/* Which of the libraries this processor can run. */
#include "common.h"

/* The place in build.py's INSTRUCTION_SETS of the widest vectors that it has. */
EXPORT int64_t widest_instruction_set(void) {
#if defined(__x86_64__)
  __builtin_cpu_init();
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    return __builtin_cpu_supports("avx512f") ? 2 : 1;
#endif
  return 0;
}
