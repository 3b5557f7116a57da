<?xml version="1.0" encoding="UTF-8"?>
<nrml xmlns="http://openquake.org/xmlns/nrml/0.5" xmlns:gml="http://www.opengis.net/gml">
<sourceModel name="made up">
<sourceGroup tectonicRegion="Active Shallow Crust">
<simpleFaultSource id="fault" name="A strike-slip fault">
  <simpleFaultGeometry>
    <gml:LineString><gml:posList>10 44.8 10 45.4</gml:posList></gml:LineString>
    <dip>90</dip><upperSeismoDepth>0</upperSeismoDepth><lowerSeismoDepth>15</lowerSeismoDepth>
  </simpleFaultGeometry>
  <magScaleRel>WC1994</magScaleRel><ruptAspectRatio>2</ruptAspectRatio>
  <truncGutenbergRichterMFD aValue="3.3" bValue="0.9" minMag="5.5" maxMag="7.1"/>
  <rake>0</rake>
</simpleFaultSource>
</sourceGroup>
<sourceGroup tectonicRegion="Subduction IntraSlab">
<pointSource id="slab" name="Deep earthquakes">
  <pointGeometry>
    <gml:Point><gml:pos>11 45.2</gml:pos></gml:Point>
    <upperSeismoDepth>40</upperSeismoDepth><lowerSeismoDepth>90</lowerSeismoDepth>
  </pointGeometry>
  <magScaleRel>StrasserIntraslab</magScaleRel><ruptAspectRatio>1.5</ruptAspectRatio>
  <truncGutenbergRichterMFD aValue="3.0" bValue="0.9" minMag="6" maxMag="7.6"/>
  <nodalPlaneDist><nodalPlane probability="1" strike="0" dip="60" rake="-90"/></nodalPlaneDist>
  <hypoDepthDist><hypoDepth probability="1" depth="60"/></hypoDepthDist>
</pointSource>
</sourceGroup>
</sourceModel>
</nrml>
