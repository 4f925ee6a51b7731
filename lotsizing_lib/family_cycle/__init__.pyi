from .generator import generate as generate
from .instance import Instance as Instance
from .model.relaxation import lp_bound as lp_bound
from .paper.heuristics import preparation as preparation
from .paper.lagrangian import lagrangian_bound as lagrangian_bound
from .problem import build_model as build_model
from .support.planning import plan_families as plan_families
from .tools.lengthening import lengthen as lengthen
