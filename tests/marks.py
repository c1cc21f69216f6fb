import importlib.util

import pytest

needs_nomad = pytest.mark.skipif(not importlib.util.find_spec("PyNomad"), reason="NOMAD has no build for this machine")
