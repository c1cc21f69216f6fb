from .search import Scores as Scores
from .search import Search as Search
