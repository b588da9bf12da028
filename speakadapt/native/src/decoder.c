/* The beam search. With no look-ahead it prunes tokens as Kaldi's FasterDecoder and
 * LatticeFasterDecoder do, so that the words agree with theirs. trellis.h says what it keeps.
 *
 * A token that fits one frame badly will fit the next few badly too. So where the beam holds more
 * than max_active tokens, they may be ranked with a multiple of their last acoustic cost added: the
 * temporal look-ahead of Nolden, Schlueter and Ney (Interspeech 2011). */
#include <math.h>
#include <stdlib.h>

#include "cutoff.h"
#include "gaussians.h"
#include "trellis.h"

typedef struct {
  int64_t num_frames;
  const float *columns; /* The features, as move_scorer takes them. */
  const int32_t *pdf_of_id;
} Acoustics;

typedef struct {
  int64_t num_states, num_arcs, reached_final;
  double cost;
} Result;

EXPORT_SIZE(Acoustics);
EXPORT_SIZE(Gmms);
EXPORT_SIZE(Graph);
EXPORT_SIZE(Lattice);
EXPORT_SIZE(Options);
EXPORT_SIZE(Result);

/* A token that is within the beam, and the arcs that leave it. */
typedef struct {
  int32_t token;
  uint32_t first_arc, end_arc;
} Survivor;

typedef struct {
  Trellis *trellis;
  Options options;
  Acoustics acoustics;

  /* A pdf is scored when the search first needs it, for that frame and the LANES - 1 after it. */
  Scorer scorer;
  Lanes *scores;
  int32_t *scored_from;

  /* A hash table from a state to its token on the newest frame, with linear probing. A slot that
   * holds a token of an earlier frame is free, so the table need not be cleared between frames. */
  int32_t *slots;
  int slot_bits;

  /* Work space for one frame. */
  Survivor *survivors;
  double *link_costs; /* Of the paths through the frame's new links. */
  float *acoustic_costs; /* Of the frame's tokens, on that frame alone. */
  float look_ahead;      /* For how many more frames the newest frame's pruning counts those. */
  float *sorted_costs;
  int32_t *stack, *with_epsilons;
  bool *is_kept, *on_stack;
  size_t frame_capacity;
} Decoder;

/* Reallocate an array, given the address of its pointer. On failure it stays as it was. */
static bool resize(void *address, size_t count, size_t item_size) {
  void *memory;
  memcpy(&memory, address, sizeof memory);
  if (count > INT32_MAX || !(memory = realloc(memory, count * item_size))) return false;
  memcpy(address, &memory, sizeof memory);
  return true;
}
#define RESIZE(array, count) resize(&(array), count, sizeof *(array))

static int32_t first_new_token(const Trellis *trellis) {
  return trellis->frames[trellis->num_frames - 1].first_token;
}

static inline uint32_t slot_of(int32_t state, int bits) {
  return (uint32_t)state * 2654435761u >> (32 - bits);
}

static void clear_slots(Decoder *decoder) {
  memset(decoder->slots, -1, sizeof *decoder->slots << decoder->slot_bits);
}

/* Let the work space hold more than `size` tokens or links. */
static bool grow_work_space(Decoder *decoder, size_t size) {
  const size_t capacity = 2 * size + 64;
  if (!RESIZE(decoder->survivors, capacity) || !RESIZE(decoder->link_costs, capacity) ||
      !RESIZE(decoder->acoustic_costs, capacity) || !RESIZE(decoder->sorted_costs, capacity) ||
      !RESIZE(decoder->stack, capacity) || !RESIZE(decoder->with_epsilons, capacity) ||
      !RESIZE(decoder->is_kept, capacity) || !RESIZE(decoder->on_stack, capacity))
    return false;
  decoder->frame_capacity = capacity;
  return true;
}

/* Room for `more` links on the newest frame, and a spare one. */
static inline bool reserve_links(Decoder *decoder, size_t more) {
  Trellis *trellis = decoder->trellis;
  const size_t total = (size_t)trellis->num_links + more;
  const size_t in_frame = total - (size_t)trellis->frames[trellis->num_frames - 1].first_link;
  if (total >= trellis->link_capacity) {
    if (!RESIZE(trellis->links, total + total / 4 + 1024)) return false;
    trellis->link_capacity = total + total / 4 + 1024;
  }
  return in_frame < decoder->frame_capacity || grow_work_space(decoder, in_frame);
}

/* Room for `more` tokens on the newest frame, and a spare one. */
static bool reserve_tokens(Decoder *decoder, size_t more) {
  Trellis *trellis = decoder->trellis;
  const int32_t first = first_new_token(trellis);
  const size_t total = (size_t)trellis->num_tokens + more, in_frame = total - (size_t)first;
  if (total >= trellis->token_capacity) {
    if (!RESIZE(trellis->tokens, total + total / 4 + 1024)) return false;
    trellis->token_capacity = total + total / 4 + 1024;
  }
  if (in_frame >= decoder->frame_capacity && !grow_work_space(decoder, in_frame)) return false;
  if (decoder->slots && 4 * in_frame < (size_t)1 << decoder->slot_bits) return true;
  int bits = 8;
  while (4 * in_frame >= (size_t)1 << bits) bits++;
  if (!RESIZE(decoder->slots, (size_t)1 << bits)) return false;
  decoder->slot_bits = bits;
  clear_slots(decoder);
  for (int32_t n = first; n < trellis->num_tokens; n++) {
    uint32_t slot = slot_of(trellis->tokens[n].state, bits);
    while (decoder->slots[slot] >= 0) slot = (slot + 1) & ((1u << bits) - 1);
    decoder->slots[slot] = n;
  }
  return true;
}

/* The state's token on the frame that starts at `first`. A new one has an infinite cost.
 *
 * The spare token is filled in beforehand, which leaves no branch on whether the state is new. */
static inline int32_t find_or_add_token(Token *tokens, int32_t first, int32_t *num_tokens,
                                        int32_t *slots, int bits, int32_t state) {
  const int32_t spare = *num_tokens;
  tokens[spare] = (Token){INFINITY, state, -1};
  for (uint32_t slot = slot_of(state, bits);; slot = (slot + 1) & ((1u << bits) - 1)) {
    const int32_t is_free = slots[slot] < first;
    const int32_t token = slots[slot] + is_free * (spare - slots[slot]);
    if (tokens[token].state != state) continue;
    *num_tokens += is_free;
    return slots[slot] = token;
  }
}

static inline float log_likelihood_of(Decoder *decoder, int32_t id, int32_t frame) {
  const int32_t pdf = decoder->acoustics.pdf_of_id[id];
  if (frame - decoder->scored_from[pdf] >= LANES) {
    score_pdf(&decoder->scorer, pdf, &decoder->scores[pdf]);
    decoder->scored_from[pdf] = frame;
  }
  return decoder->scores[pdf].frames[frame - decoder->scored_from[pdf]];
}

static inline float look_ahead_of(const Decoder *decoder, int32_t token_in_frame) {
  return decoder->look_ahead * decoder->acoustic_costs[token_in_frame];
}

/* List the tokens from `first` that are under the cutoff, and count them. */
static int32_t find_survivors(Decoder *decoder, int32_t first, double cutoff) {
  const Trellis *trellis = decoder->trellis;
  int32_t count = 0;
  for (int32_t n = first; n < trellis->num_tokens; n++) {
    const State *state = &trellis->graph.states[trellis->tokens[n].state];
    decoder->survivors[count] = (Survivor){n, state[0].first_arc, state[1].first_arc};
    count += trellis->tokens[n].cost + look_ahead_of(decoder, n - first) < cutoff;
  }
  return count;
}

/* Leave the newest frame only the links that `is_kept` marks.
 *
 * Marking and moving are two loops. A branch on each mark would be hard to predict, and a store
 * whose address waits for a long computation holds up the loads that follow it. */
static void drop_new_links(Decoder *decoder) {
  Trellis *trellis = decoder->trellis;
  Frame *frame = &trellis->frames[trellis->num_frames - 1];
  Link *links = trellis->links + frame->first_link;
  const int32_t size = trellis->num_links - frame->first_link;
  int32_t kept = 0;
  for (int32_t n = 0; n < size; n++) {
    const bool is_kept = decoder->is_kept[n];
    links[kept] = links[n];
    decoder->link_costs[kept] = decoder->link_costs[n];
    kept += is_kept;
  }
  trellis->num_links = frame->first_epsilon_link = frame->first_link + kept;
}

/* Begin a new frame, with a link for each arc that takes the feature vector `frame` and stays
 * within the beam. A link's target is, for now, a state. Sets the new frame's cutoff. */
static bool follow_emitting_arcs(Decoder *decoder, int32_t frame, double *new_cutoff) {
  enum { PREFETCH = 16 }; /* A large graph does not fit the cache, so arcs are asked for early. */
  Trellis *trellis = decoder->trellis;
  const Arc *arcs = trellis->graph.arcs;
  const float scale = trellis->acoustic_scale;
  const int32_t first = first_new_token(trellis);
  const Cutoff cutoff =
      find_cutoff(trellis->tokens + first, decoder->acoustic_costs, trellis->num_tokens - first,
                  &decoder->options, decoder->sorted_costs);
  const float ahead = -scale * (decoder->look_ahead = cutoff.look_ahead);
  const int32_t count = find_survivors(decoder, first, cutoff.cost);
  const int32_t first_link = trellis->num_links;
  trellis->frames[trellis->num_frames++] = (Frame){trellis->num_tokens, first_link, first_link};
  move_scorer(&decoder->scorer, decoder->acoustics.columns, decoder->acoustics.num_frames, frame);

  /* The best token's arcs give a first bound on the new cutoff, which better paths then lower. */
  double limit = INFINITY;
  const Token *best = &trellis->tokens[first + cutoff.best_token];
  const State *state = &trellis->graph.states[best->state];
  for (const Arc *arc = arcs + state[0].first_arc; arc < arcs + state[1].first_arc; arc++)
    if (arc->ilabel != 0) {
      const float log_likelihood = log_likelihood_of(decoder, arc->ilabel, frame);
      const double cost = cost_after(best->cost, arc, scale, log_likelihood);
      limit = fmin(limit, cost + ahead * log_likelihood + cutoff.beam);
    }

  for (int32_t n = 0; n < count; n++) {
    if (n + PREFETCH < count) {
      __builtin_prefetch(arcs + decoder->survivors[n + PREFETCH].first_arc);
      __builtin_prefetch(arcs + decoder->survivors[n + PREFETCH].end_arc - 1);
    }
    const Survivor from = decoder->survivors[n];
    if (!reserve_links(decoder, from.end_arc - from.first_arc)) return false;
    const double start = trellis->tokens[from.token].cost;
    Link *links = trellis->links + first_link;
    double *costs = decoder->link_costs;
    int32_t size = trellis->num_links - first_link;
    for (uint32_t a = from.first_arc; a < from.end_arc; a++) {
      if (arcs[a].ilabel == 0) continue;
      const float log_likelihood = log_likelihood_of(decoder, arcs[a].ilabel, frame);
      const double cost = cost_after(start, &arcs[a], scale, log_likelihood);
      const double expected = cost + ahead * log_likelihood;
      links[size] = (Link){from.token, arcs[a].target, a, log_likelihood};
      costs[size] = cost;
      decoder->is_kept[size++] = expected < limit;
      limit = expected + cutoff.beam < limit ? expected + cutoff.beam : limit;
    }
    trellis->num_links = first_link + size;
  }
  drop_new_links(decoder);
  *new_cutoff = limit;
  return true;
}

/* Make the tokens that the new links lead to. */
static bool make_tokens(Decoder *decoder) {
  Trellis *trellis = decoder->trellis;
  const Frame frame = trellis->frames[trellis->num_frames - 1];
  const int32_t count = trellis->num_links - frame.first_link;
  if (!reserve_tokens(decoder, (size_t)count)) return false;
  Token *tokens = trellis->tokens;
  int32_t num_tokens = trellis->num_tokens, *slots = decoder->slots;
  const int bits = decoder->slot_bits;
  for (int32_t n = 0; n < count; n++) {
    Link *link = &trellis->links[frame.first_link + n];
    __builtin_prefetch(&trellis->graph.states[link->target]);
    link->target =
        find_or_add_token(tokens, frame.first_token, &num_tokens, slots, bits, link->target);
    Token *token = &tokens[link->target];
    const double cost = decoder->link_costs[n], held = token->cost;
    token->previous += (cost < held) * (link->source - token->previous);
    token->cost = cost < held ? cost : held;
    decoder->acoustic_costs[link->target - frame.first_token] =
        -trellis->acoustic_scale * link->log_likelihood;
  }
  trellis->num_tokens = num_tokens;
  if (decoder->options.best_links_only) {
    for (int32_t n = 0; n < count; n++) {
      const Link *link = &trellis->links[frame.first_link + n];
      decoder->is_kept[n] = tokens[link->target].previous == link->source;
    }
    drop_new_links(decoder);
  }
  return true;
}

static inline uint32_t count_epsilons(const Graph *graph, int32_t state) {
  return graph->states[state + 1].first_epsilon - graph->states[state].first_epsilon;
}

/* Follow the arcs that take no frame until no token's cost falls, and then link them. */
static int64_t follow_epsilon_arcs(Decoder *decoder, double frame_cutoff) {
  Trellis *trellis = decoder->trellis;
  const Graph *graph = &trellis->graph;
  const int32_t first = first_new_token(trellis);
  int32_t depth = 0;
  for (int32_t n = first; n < trellis->num_tokens; n++) {
    decoder->stack[depth] = decoder->with_epsilons[depth] = n;
    depth += decoder->on_stack[n - first] = count_epsilons(graph, trellis->tokens[n].state) > 0;
  }
  int32_t num_with_epsilons = depth;

  for (int64_t steps = 0; depth > 0; steps++) {
    if (steps > 1000 * (int64_t)(trellis->num_tokens - first + 1000)) return NEGATIVE_CYCLE;
    const int32_t source = decoder->stack[--depth];
    const Token from = trellis->tokens[source];
    const float acoustic_cost = decoder->acoustic_costs[source - first];
    const double cutoff = frame_cutoff - look_ahead_of(decoder, source - first);
    decoder->on_stack[source - first] = false;
    if (from.cost > cutoff) continue;
    if (!reserve_tokens(decoder, count_epsilons(graph, from.state))) return OUT_OF_MEMORY;
    const State *state = &graph->states[from.state];
    for (uint32_t e = state[0].first_epsilon; e < state[1].first_epsilon; e++) {
      const Arc *arc = &graph->arcs[graph->epsilons[e]];
      const double cost = cost_after(from.cost, arc, 0, 0);
      if (cost > cutoff || cost == INFINITY) continue;
      const int32_t target = find_or_add_token(trellis->tokens, first, &trellis->num_tokens,
                                               decoder->slots, decoder->slot_bits, arc->target);
      Token *token = &trellis->tokens[target];
      if (cost >= token->cost) continue;
      const bool is_new = token->cost == INFINITY;
      *token = (Token){cost, arc->target, source};
      /* It never rises, or an arc that has been followed could later be beyond the cutoff. */
      if (is_new || acoustic_cost < decoder->acoustic_costs[target - first])
        decoder->acoustic_costs[target - first] = acoustic_cost;
      if (count_epsilons(graph, arc->target) == 0) continue;
      if (is_new) decoder->with_epsilons[num_with_epsilons++] = target;
      if (is_new || !decoder->on_stack[target - first]) decoder->stack[depth++] = target;
      decoder->on_stack[target - first] = true;
    }
  }

  for (int32_t n = 0; n < num_with_epsilons; n++) {
    const int32_t source = decoder->with_epsilons[n];
    const Token from = trellis->tokens[source];
    const double cutoff = frame_cutoff - look_ahead_of(decoder, source - first);
    if (from.cost > cutoff) continue;
    if (!reserve_links(decoder, count_epsilons(graph, from.state))) return OUT_OF_MEMORY;
    const State *state = &graph->states[from.state];
    for (uint32_t e = state[0].first_epsilon; e < state[1].first_epsilon; e++) {
      const Arc *arc = &graph->arcs[graph->epsilons[e]];
      const double cost = cost_after(from.cost, arc, 0, 0);
      if (cost > cutoff || cost == INFINITY) continue;
      const int32_t target = find_or_add_token(trellis->tokens, first, &trellis->num_tokens,
                                               decoder->slots, decoder->slot_bits, arc->target);
      trellis->links[trellis->num_links++] = (Link){source, target, graph->epsilons[e], 0};
    }
  }
  /* A cycle that gains through the start token would have given it a predecessor. */
  if (trellis->tokens[0].previous >= 0) return NEGATIVE_CYCLE;
  trellis->frames[trellis->num_frames] =
      (Frame){trellis->num_tokens, trellis->num_links, trellis->num_links};
  return 0;
}

/* Returns 1 if a path takes all the frames, and 0 if none does. */
static int64_t search(Decoder *decoder) {
  Trellis *trellis = decoder->trellis;
  trellis->frames[trellis->num_frames++] = (Frame){0, 0, 0};
  if (!reserve_tokens(decoder, 1)) return OUT_OF_MEMORY;
  find_or_add_token(trellis->tokens, 0, &trellis->num_tokens, decoder->slots, decoder->slot_bits,
                    (int32_t)trellis->graph.start);
  trellis->tokens[0].cost = decoder->acoustic_costs[0] = 0;
  int64_t status = follow_epsilon_arcs(decoder, INFINITY), links_when_pruned = 0;
  for (int32_t frame = 0; status == 0 && frame < decoder->acoustics.num_frames; frame++) {
    /* The wait grows with what was kept, so that all the prunings together take linear time. */
    if (trellis->num_links > links_when_pruned * 3 / 2 + decoder->options.prune_interval) {
      if (!prune_trellis(trellis)) return OUT_OF_MEMORY;
      links_when_pruned = trellis->num_links;
      clear_slots(decoder);
    }
    double cutoff;
    if (!follow_emitting_arcs(decoder, frame, &cutoff) || !make_tokens(decoder))
      return OUT_OF_MEMORY;
    if (trellis->num_tokens == first_new_token(trellis)) return 0;
    status = follow_epsilon_arcs(decoder, cutoff);
  }
  if (status < 0) return status;
  return finish_trellis(trellis) ? 1 : OUT_OF_MEMORY;
}

/* As `search`. The caller gives `*out` to write_lattice if there is a path, and always frees it. */
EXPORT int64_t decode(const Graph *graph, const Gmms *gmms, const Acoustics *acoustics,
                      const Options *options, Trellis **out, Result *result) {
  Trellis *trellis = *out = calloc(1, sizeof *trellis);
  if (!trellis) return OUT_OF_MEMORY;
  trellis->graph = *graph;
  trellis->acoustic_scale = (float)options->acoustic_scale;
  trellis->lattice_beam = options->lattice_beam;
  Decoder decoder = {.trellis = trellis, .options = *options, .acoustics = *acoustics};
  decoder.scores = aligned_alloc(sizeof(Lanes), (size_t)gmms->num_pdfs * sizeof(Lanes));
  int64_t status = OUT_OF_MEMORY;
  if (decoder.scores && RESIZE(decoder.scored_from, (size_t)gmms->num_pdfs) &&
      RESIZE(trellis->frames, (size_t)acoustics->num_frames + 2) &&
      open_scorer(&decoder.scorer, gmms)) {
    for (int64_t pdf = 0; pdf < gmms->num_pdfs; pdf++) decoder.scored_from[pdf] = -LANES;
    status = search(&decoder);
    close_scorer(&decoder.scorer);
  }
  if (status == 1) {
    const Token *best = &trellis->tokens[trellis->best_token];
    const double cost = best->cost + (trellis->reached_final ? graph->finals[best->state] : 0);
    *result = (Result){trellis->num_tokens, trellis->num_links, trellis->reached_final, cost};
  }
  free(decoder.scores);
  free(decoder.scored_from);
  free(decoder.slots);
  free(decoder.survivors);
  free(decoder.link_costs);
  free(decoder.acoustic_costs);
  free(decoder.sorted_costs);
  free(decoder.stack);
  free(decoder.with_epsilons);
  free(decoder.is_kept);
  free(decoder.on_stack);
  return status;
}
