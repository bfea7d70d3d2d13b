"""What an input may claim. Each limit is checked before memory is taken for it."""

MAX_VECTOR_DIM = 65_536
MAX_PLDA_DIM = 4_096
MAX_MATRIX_VALUES = 2**27
MAX_KEY_BYTES = 4_096
MAX_LINE_LENGTH = 2**22
MAX_DOCUMENT_LINE_LENGTH = 2**27
MAX_MODEL_HEADER_BYTES = 2**22
MAX_MODEL_BYTES = 2**31
MAX_SECONDS = 1e7
MAX_SEGMENTED_SECONDS = 1_000_000
MAX_NNET_CONTEXT = 100_000
MAX_AVERAGE_LINKAGE_WINDOWS = 40_000
MAX_TUPLE_SIZE = 10
MAX_NAME_LENGTH = 1_024  # A name is written again with each of its words.
MAX_SPEAKERS_AT_ONCE = 256  # Each stretch of time lists all of its own.
