/** Finds the CF standard name of what DART or JEDI calls by a name of its own. */

/** DART names a type by its platform and then its quantity. The first pattern that matches counts. */
const DART_TYPES: readonly (readonly [RegExp, string])[] = [
  [/(^|_)(SST|SEA_SURFACE_TEMPERATURE)$/, "sea_surface_temperature"],
  [/(^|_)(SSS|SEA_SURFACE_SALINITY)$/, "sea_surface_salinity"],
  [/(^|_)SEA_SURFACE_ANOMALY$/, "sea_surface_height_above_sea_level"],
  [/(^|_)(SSH|SEA_SURFACE_HEIGHT)$/, "sea_surface_height_above_geoid"],
  [/(^|_)SALINITY$/, "sea_water_salinity"],
  [
    /^(ARGO|MOORING|[DMX]BT|[STX]?CTD|STD|FLOAT|DRIFTER|GLIDER|BOTTLE|APB|FERRYBOX)_TEMPERATURE$/,
    "sea_water_temperature",
  ],
  [/^(RADIOSONDE|DROPSONDE|AIRCRAFT|ACARS|AMDAR|AIRS|LAND_SFC|MARINE_SFC)_TEMPERATURE$/, "air_temperature"],
  [/^METAR_TEMPERATURE_2_METER$/, "air_temperature"],
  [/(^|_)U_(WIND_COMPONENT|10_METER_WIND)$/, "eastward_wind"],
  [/(^|_)V_(WIND_COMPONENT|10_METER_WIND)$/, "northward_wind"],
  [/(^|_)U_CURRENT_COMPONENT$/, "eastward_sea_water_velocity"],
  [/(^|_)V_CURRENT_COMPONENT$/, "northward_sea_water_velocity"],
  [/(^|_)SPECIFIC_HUMIDITY(_2_METER)?$/, "specific_humidity"],
  [/(^|_)RELATIVE_HUMIDITY(_2_METER)?$/, "relative_humidity"],
  [/(^|_)DEWPOINT(_2_METER)?$/, "dew_point_temperature"],
  [/^(RADIOSONDE|DROPSONDE|METAR)_SURFACE_PRESSURE$|^(LAND|MARINE)_SFC_PRESSURE$/, "surface_air_pressure"],
  [/_SEAICE_AGREG_CONCENTR$/, "sea_ice_area_fraction"],
];

export function standardNameOfDart(type: string): string | undefined {
  return DART_TYPES.find(([pattern]) => pattern.test(type))?.[1];
}

/** Each standard name is followed by JEDI's other names for it, new and old. */
const IODA_NAMES: readonly string[] = [
  "air_temperature airTemperatureAt2M",
  "virtual_temperature",
  "eastward_wind windEastward windEastwardAt10M",
  "northward_wind windNorthward windNorthwardAt10M",
  "wind_speed",
  "specific_humidity specificHumidityAt2M",
  "relative_humidity relativeHumidityAt2M",
  "dew_point_temperature",
  "surface_air_pressure stationPressure surface_pressure",
  "air_pressure_at_mean_sea_level pressureReducedToMeanSeaLevel",
  "brightness_temperature",
  "sea_water_temperature waterTemperature",
  "sea_water_potential_temperature waterPotentialTemperature",
  "sea_water_salinity salinity",
  "eastward_sea_water_velocity waterZonalVelocity",
  "northward_sea_water_velocity waterMeridionalVelocity",
  "surface_eastward_sea_water_velocity waterSurfaceZonalVelocity",
  "surface_northward_sea_water_velocity waterSurfaceMeridionalVelocity",
  "sea_surface_temperature",
  "sea_surface_skin_temperature",
  "sea_surface_salinity",
  "sea_surface_height_above_geoid absoluteDynamicTopography obs_absolute_dynamic_topography",
  "sea_surface_height_above_sea_level seaSurfaceHeightAnomaly",
  "sea_surface_wave_significant_height waveHeightSignificant",
  "sea_ice_area_fraction seaIceFraction",
  "sea_ice_thickness iceThickness",
  "sea_ice_freeboard",
  "surface_snow_thickness totalSnowDepth snowDepth",
  "mass_concentration_of_chlorophyll_in_sea_water chlorophyllMassConcentration",
];

/** Returns a spelling that snake_case and camelCase have in common. */
export function plainName(name: string): string {
  return name.replaceAll("_", "").toLowerCase();
}

export function standardNameOfIoda(name: string): string | undefined {
  const lists = IODA_NAMES.map((line) => line.split(" "));
  return lists.find((list) => list.map(plainName).includes(plainName(name)))?.[0];
}

/** Whether a standard name is that of something within the sea, which therefore lies at a depth. */
export function isWithinSea(standardName = ""): boolean {
  return /sea_water/.test(standardName) && !/^surface_/.test(standardName);
}

/** Whether a standard name is that of something which exists only at the surface. */
export function isOfSurface(standardName = ""): boolean {
  return /^(sea_surface|surface|sea_ice)_|_at_mean_sea_level$/.test(standardName);
}
