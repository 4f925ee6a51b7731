from .arrays import lp_bound as lp_bound
from .generator import generate as generate
from .instance import Instance as Instance
from .paper.heuristics import preparation as preparation
from .paper.lagrangian import lagrangian_bound as lagrangian_bound
from .planning import lengthen as lengthen
from .planning import plan_families as plan_families
from .problem import build_model as build_model
