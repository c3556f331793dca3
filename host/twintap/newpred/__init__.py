"""NEWPRED: recovery from errors by the choice of reference picture."""
