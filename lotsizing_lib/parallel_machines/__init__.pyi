from .generator import generate as generate
from .instance import Instance as Instance
from .model.build import build_model as build_model
from .paper.tours import tours as tours
from .tools.measures import measures as measures
from .tools.rolling import replan as replan
from .tools.stopwatch import clocked as clocked
