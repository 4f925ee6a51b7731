from .formats import trigeiro as trigeiro
from .generator import generate as generate
from .instance import Instance as Instance
from .problem import build_model as build_model
