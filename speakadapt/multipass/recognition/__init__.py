"""One speaker's decoding passes and enrolment, and a task over many speakers."""
