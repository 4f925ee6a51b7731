from .generator import MONTHS as MONTHS
from .generator import generate as generate
from .instance import Instance as Instance
from .problem import build_model as build_model
from .tools.reports import roster as roster
from .tools.reports import statistics as statistics
