"""Every limit on input. The manual's table of limits is checked against this module."""

USERS = 2_000
RX_ANTENNAS = 1_024
TX_ANTENNAS = 128
PHASE_ELEMENTS = 1_024  # transmit antennas under `phases`
CELLS = 64
SUBCARRIERS = 4_096
MODEL_SUBCARRIERS = 1_024
CHANNEL_ENTRIES = 20_000_000  # snapshots x subcarriers x users x receive x transmit antennas
COVARIANCE_ENTRIES = 4_000_000  # users x (the most transmit antennas)^2
CODEBOOK_PRECODERS = 4_096
CODEBOOK_ENTRIES = 200_000  # of the matrices of all codebooks in a request
COST2100_WORK = 50_000_000  # snapshots x users x paths, weighted by their cost: a few seconds

# Rates lose a digit for each 10 dB of total received SNR; three remain here.
RECEIVED_SNR_DB = 130

ITERATIONS = 1_000_000_000
JOB_WORK = 10**16  # frames x complex multiplications in a frame: some weeks of one core
REPEATS = 1_000
SWEEP_POINTS = 1_000  # combinations of the varied values
SWEEP_RUNS = 100_000
TRACE_POINTS = 20_000
TRACE_VALUES = 2_000_000  # runs x trace points
SEED = 2**53 - 1  # the largest whole number that every JSON library carries

BAYES_UNKNOWNS = 1_024
REPORT_DELAY = 63  # frames, as told
FOUND_DELAY = 31  # the longest that a learner finds by itself

REPORTED_VALUE = 1e30  # a rate in any unit, or an entry of a gradient
RATE_NATS = 1e5  # more than the largest network carries at the highest SNR

HISTORY_STEPS = 200_000
HISTORY_BYTES = 8 * 2**20  # of each loop

UNPACKED_BYTES = 512 * 2**20
BODY_BYTES = 64 * 2**20
UPLOAD_BYTES = 320 * 2**20
MESSAGE_BYTES = 16 * 2**20  # on a socket
PING_SECONDS = 20  # between the pings on a socket, and for each one's answer
QUEUED_JOBS = 10_000
OPEN_STREAMS = 4_000  # sockets and event streams, in each API process
LOOP_TOKENS = 4_000
LARGE_REQUESTS = 3  # that an API process's helpers serve at once: for loops, and again for the rest
WAITING_REQUESTS = 32  # for each of those two groups of helpers
READ_SECONDS = 30  # for the process that reads an uploaded file
