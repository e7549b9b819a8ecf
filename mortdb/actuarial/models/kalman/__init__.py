"""`kalman-apc`: a long-term rate, a temporary improvement and effects of birth year, by a Kalman filter."""
