"""Who may call, and where: addresses, certificates and tokens."""
