"""The evaluation of NEWPRED: quality against loss for every scheme, at equal bit rate."""
