"""Where the names in ``combine.__all__`` come from."""

from combine.adjustment.break_detection import detect_breaks as detect_breaks
from combine.adjustment.result import Result as Result
from combine.adjustment.settings import AlignTo as AlignTo
from combine.adjustment.settings import Datum as Datum
from combine.adjustment.settings import Frame as Frame
from combine.adjustment.settings import From as From
from combine.adjustment.settings import Input as Input
from combine.adjustment.settings import Weighting as Weighting
from combine.adjustment.workers import Progress as Progress
from combine.campaign.draft import draft_configuration as draft_configuration
from combine.campaign.inspection import describe as describe
from combine.campaign.run import adjust as adjust
from combine.campaign.run import check as check
from combine.campaign.run import run as run
from combine.campaign.simulation.writing import simulate as simulate
from combine.formats.loading import read_solution as read_solution
from combine.formats.result_file import read_result as read_result
from combine.formats.result_file import write_result as write_result
from combine.report.export import export as export
from combine.solutions.solution import Solution as Solution
from sinex import InputError as InputError
