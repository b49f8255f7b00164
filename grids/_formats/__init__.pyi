from ._cells import geometry as geometry
from ._json import net_from_json as net_from_json, net_to_json as net_to_json
from ._read import naming_source as naming_source, read_net as read_net
from ._tables import Net as Net
