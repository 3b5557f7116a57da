<?xml version="1.0" encoding="UTF-8"?>
<nrml xmlns="http://openquake.org/xmlns/nrml/0.5" xmlns:gml="http://www.opengis.net/gml">
<sourceModel name="fault">
<sourceGroup tectonicRegion="Active Shallow Crust">
<simpleFaultSource id="fault" name="170 km, from south to north">
  <simpleFaultGeometry>
    <gml:LineString><gml:posList>0 -0.76442 0 0.76442</gml:posList></gml:LineString>
    <dip>90</dip><upperSeismoDepth>0</upperSeismoDepth><lowerSeismoDepth>15</lowerSeismoDepth>
  </simpleFaultGeometry>
  <magScaleRel>WC1994</magScaleRel><ruptAspectRatio>2</ruptAspectRatio>
  <truncGutenbergRichterMFD aValue="3.86" bValue="0.83" minMag="5" maxMag="8"/>
  <rake>0</rake>
</simpleFaultSource>
</sourceGroup>
</sourceModel>
</nrml>
