"""The hot loops of pricing for circuits."""
