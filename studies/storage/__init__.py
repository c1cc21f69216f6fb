"""Studies in Optuna storages."""
