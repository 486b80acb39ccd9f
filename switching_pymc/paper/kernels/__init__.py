"""Each patient's observed-data log-likelihood and its gradient, compiled. See `entry`."""
