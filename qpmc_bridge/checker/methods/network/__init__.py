"""One exact tensor network, for any channel, feed-forward and condition on the results."""
