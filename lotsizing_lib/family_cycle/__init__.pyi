from .generator import generate as generate
from .heuristics import preparation as preparation
from .instance import Instance as Instance
from .lagrangian import lagrangian_bound as lagrangian_bound
from .lengthening import lengthen as lengthen
from .model import build_model as build_model
from .planning import plan_families as plan_families
from .relaxations import lp_bound as lp_bound
