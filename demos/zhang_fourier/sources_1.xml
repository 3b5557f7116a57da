<?xml version="1.0" encoding="UTF-8"?>
<nrml xmlns="http://openquake.org/xmlns/nrml/0.5" xmlns:gml="http://www.opengis.net/gml">
<sourceModel name="example">
<sourceGroup tectonicRegion="Stable Continental Crust">
<!-- 0.01 events a year, at a hypocentral distance that is 20 km. -->
<multiPointSource id="point" name="point">
  <multiPointGeometry>
    <gml:posList>
      0.15577 0
    </gml:posList>
    <upperSeismoDepth>0</upperSeismoDepth><lowerSeismoDepth>20</lowerSeismoDepth>
  </multiPointGeometry>
  <magScaleRel>PointMSR</magScaleRel><ruptAspectRatio>1</ruptAspectRatio>
  <multiMFD kind="truncGutenbergRichterMFD" size="1">
    <min_mag>6</min_mag><max_mag>8</max_mag><b_val>1.129166</b_val>
    <a_val>
      4.77740
    </a_val>
  </multiMFD>
  <nodalPlaneDist><nodalPlane probability="1" strike="0" dip="90" rake="0"/></nodalPlaneDist>
  <hypoDepthDist><hypoDepth probability="1" depth="10"/></hypoDepthDist>
</multiPointSource>
</sourceGroup>
</sourceModel>
</nrml>
