"""The dynamic program of Ban & Li (2018), section 3.2.2."""
