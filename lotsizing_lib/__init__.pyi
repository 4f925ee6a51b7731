from . import batch_reactor as batch_reactor
from . import clsp as clsp
from . import experiments as experiments
from . import extend as extend
from . import family_cycle as family_cycle
from . import parallel_machines as parallel_machines
from . import single_item as single_item
from . import single_line as single_line
from . import two_stage_shifts as two_stage_shifts
from .core.errors import InputError as InputError
from .core.errors import Notice as Notice
from .core.evaluation import Evaluation as Evaluation
from .core.evaluation import evaluate as evaluate
from .core.instance import Instance as Instance
from .core.result import Result as Result
from .core.result import plot as plot
from .core.run import Run as Run
from .io.reading import read as read
from .io.writing import write as write
from .solver.exact import lp_bound as lp_bound
from .solver.exact import relaxation as relaxation
from .solver.methods import methods as methods
from .solver.solving import solve as solve

__version__: str
