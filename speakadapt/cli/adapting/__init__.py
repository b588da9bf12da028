"""From frames to statistics, profiles and adapted models."""
