"""Plans that change only a few controllers, since each is a trip to a cabinet."""
