from .generator import generate as generate
from .instance import Instance as Instance
from .paper.tours import tours as tours
from .problem import build_model as build_model
from .tools.measures import measures as measures
from .tools.rolling import replan as replan
from .tools.stopwatch import clocked as clocked
