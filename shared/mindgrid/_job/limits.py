"""How large a job may be. The table in docs/jobs.md states the same figures."""

MEGABYTE = 1024 * 1024

MAX_REQUEST_BYTES = 96 * MEGABYTE  # holds MAX_FILES_BYTES as base64, and the rest of the job
MAX_FILES_BYTES = 64 * MEGABYTE  # of those that are inside the job's JSON
MAX_ALL_FILES_BYTES = 2048 * MEGABYTE
MAX_FILES = 20_000
MAX_REQUIREMENTS = 500
MAX_FILE_NAME_LENGTH = 200
MAX_NESTING = 16
MAX_ITEMS = 2_000_000  # numbers, texts, lists and tables in one job
MAX_NAME_LENGTH = 200
MAX_VARIABLES = 2_000
MAX_CHOICES = 10_000
MAX_BOUND = 1e300
MAX_INTEGER_BOUND = 10**15  # float64 holds every integer up to here
MAX_GOALS = 4
MAX_CONSTRAINTS = 2_000
MAX_EXPRESSION_LENGTH = 100_000
MAX_TOTAL_EXPRESSION_LENGTH = 500_000
MAX_EXPRESSION_DEPTH = 100
MAX_INITIAL_POINTS = 10_000
MAX_SWEEP_POINTS = 1_000_000
MAX_SWEEP_NUMBERS = 20_000_000  # points times variables
MAX_STEPS = 100
MAX_READINGS = 1_000
MAX_SERIES_LENGTH = 100_000
MAX_EVALUATIONS = 10**12
MAX_SECONDS = 1e9
MAX_RETRIES = 100
MAX_PARALLEL = 1_000_000
MAX_CORES = 1_024
MAX_SEED = 2**63 - 1

# A job is a list of files, so an empty folder travels as a file of this name.
EMPTY_FOLDER_MARK = ".mindgrid-folder"
RUN_STORE = ".mindgrid"  # in the results of `mindgrid run`, which are sent with no job

DEFAULT_EVALUATIONS_PER_VARIABLE = 1_000  # for a job that names no way to end
FAILURES_BEFORE_GIVING_UP = 48  # with no success at all
