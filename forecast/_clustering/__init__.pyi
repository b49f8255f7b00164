from ._cluster import ClusterForecast as ClusterForecast
from ._published import PublishedForecast as PublishedForecast
