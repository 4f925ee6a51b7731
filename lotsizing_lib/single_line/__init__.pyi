from .generator import generate as generate
from .instance import Instance as Instance
from .model import build_model as build_model
