"""The templates of the HTML pages. Users' text is escaped in all of them."""

from jinja2 import Environment, PackageLoader, StrictUndefined

from peregon.config.file.problems import counted
from peregon.config.file.units import clock_text
from peregon.orchestration.analysis.verdict import never_arose, safe_failures, worst_delay

PAGES = Environment(loader=PackageLoader(__package__, ""), autoescape=True, undefined=StrictUndefined, trim_blocks=True)
PAGES.filters["length_of_time"] = clock_text
PAGES.filters |= {each.__name__: each for each in (counted, never_arose, safe_failures, worst_delay)}
