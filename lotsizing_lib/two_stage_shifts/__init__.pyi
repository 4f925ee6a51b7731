from .evaluation import roster as roster
from .evaluation import statistics as statistics
from .generator import MONTHS as MONTHS
from .generator import generate as generate
from .instance import Instance as Instance
from .problem import build_model as build_model
