"""The model beside a street's controller logs, and a scenario that is fitted to them."""
