<?xml version="1.0" encoding="UTF-8"?>
<nrml xmlns="http://openquake.org/xmlns/nrml/0.5" xmlns:gml="http://www.opengis.net/gml">
<sourceModel name="fault">
<sourceGroup tectonicRegion="Active Shallow Crust">
<simpleFaultSource id="fault" name="85 km, from west to east">
  <simpleFaultGeometry>
    <gml:LineString><gml:posList>-0.38221 0 0.38221 0</gml:posList></gml:LineString>
    <dip>90</dip><upperSeismoDepth>0</upperSeismoDepth><lowerSeismoDepth>15</lowerSeismoDepth>
  </simpleFaultGeometry>
  <magScaleRel>WC1994</magScaleRel><ruptAspectRatio>2</ruptAspectRatio>
  <!-- Equal rates that release 15 mm a year on 85 x 15 km, at a rigidity of 30 GPa. -->
  <incrementalMFD minMag="7.05" binWidth="0.1">
    <occurRates>0.001214 0.001214 0.001214 0.001214 0.001214</occurRates>
  </incrementalMFD>
  <rake>0</rake>
</simpleFaultSource>
</sourceGroup>
</sourceModel>
</nrml>
