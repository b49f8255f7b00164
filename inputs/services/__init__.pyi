from ._fetch import fetch as fetch
from ._fetch_services import MARKET_TIME as MARKET_TIME, SERVICES as SERVICES, Query as Query
