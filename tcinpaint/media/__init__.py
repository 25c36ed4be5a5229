"""Files in and out: one module per format, behind one read and one write.

Data moves as chunks: consecutive runs along axis 0, in its own type and native byte order.
"""

from tcinpaint.media.arrangement import arranged_like, as_stored, restored
from tcinpaint.media.atomic import atomic_path
from tcinpaint.media.chunking import SliceReader
from tcinpaint.media.folders import list_media, partner
from tcinpaint.media.formats import default_suffix, is_folder, output_format
from tcinpaint.media.opening import is_series, name_axes, open_media, open_sequence, opening_bytes
from tcinpaint.media.output import Output, prepare_output
from tcinpaint.media.source import Encoding, InMemory, Input, Metadata, Source, from_array
