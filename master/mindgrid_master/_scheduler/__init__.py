"""The scheduler: events in, orders out, the clock passed in. Ray and SQL stay outside."""
