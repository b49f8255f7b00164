from ._export import export_figures as export_figures, export_tables as export_tables
from ._figures import plot as plot
from ._html import write_report as write_report
from ._study import Study as Study
