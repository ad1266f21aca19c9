"""The settings of a project, as kept in snowgrid.toml."""

from data_lake.settings.mapping import ModelSettings, ProjectSettings, StorageSettings
from data_lake.settings.operations import OperationSettings
from data_lake.settings.outlook import OutlookSettings
from data_lake.settings.papers import PaperModelSettings
from data_lake.settings.products import ProductSettings
from data_lake.settings.quality import QualitySettings
from data_lake.settings.report import ReportSettings
from data_lake.settings.satellite import SatelliteSettings
from data_lake.settings.section import Section
from data_lake.settings.services import ServiceSettings


class Settings(Section):
    project: ProjectSettings = ProjectSettings()
    model: ModelSettings = ModelSettings()
    models: PaperModelSettings = PaperModelSettings()
    quality: QualitySettings = QualitySettings()
    outlook: OutlookSettings = OutlookSettings()
    services: ServiceSettings = ServiceSettings()
    satellite: SatelliteSettings = SatelliteSettings()
    operations: OperationSettings = OperationSettings()
    products: ProductSettings = ProductSettings()
    report: ReportSettings = ReportSettings()
    storage: StorageSettings = StorageSettings()
