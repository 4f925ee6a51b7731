from .generator import generate as generate
from .instance import Instance as Instance
from .model import build_model as build_model
from .rolling import replan as replan
from .service import measures as measures
from .touring import tours as tours
