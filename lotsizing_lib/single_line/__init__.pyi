from .calendar import Calendar as Calendar
from .generator import generate as generate
from .generator import generate_calendar as generate_calendar
from .instance import Instance as Instance
from .model import build_model as build_model
