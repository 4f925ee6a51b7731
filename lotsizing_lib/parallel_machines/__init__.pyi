from .generator import generate as generate
from .instance import Instance as Instance
from .paper.arcs import tours as tours
from .problem import build_model as build_model
from .tools import clocked as clocked
from .tools import measures as measures
from .tools import replan as replan
