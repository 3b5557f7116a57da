<?xml version="1.0" encoding="UTF-8"?>
<nrml xmlns="http://openquake.org/xmlns/nrml/0.5" xmlns:gml="http://www.opengis.net/gml">
<simpleFaultRupture>
  <magnitude>6.9</magnitude><rake>90</rake>
  <hypocenter lon="-64.93" lat="-0.2" depth="8"/>
  <simpleFaultGeometry>
    <gml:LineString><gml:posList>-64.90498 -0.36564 -65.0 -0.16188 -65.0 0.0</gml:posList></gml:LineString>
    <dip>60</dip><upperSeismoDepth>0</upperSeismoDepth><lowerSeismoDepth>12</lowerSeismoDepth>
  </simpleFaultGeometry>
</simpleFaultRupture>
</nrml>
