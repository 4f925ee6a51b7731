from .generator import generate as generate
from .instance import Instance as Instance
from .problem import build_model as build_model
from .tools.calendar import Calendar as Calendar
from .tools.calendar import generate_calendar as generate_calendar
