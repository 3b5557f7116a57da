<?xml version="1.0" encoding="UTF-8"?>
<nrml xmlns="http://openquake.org/xmlns/nrml/0.5" xmlns:gml="http://www.opengis.net/gml">
<sourceModel name="example">
<sourceGroup tectonicRegion="Stable Continental Crust">
<!-- 1 events a year, at a hypocentral distance that is lognormal with a mean of 233.33 km and a deviation of 20.04 km. -->
<multiPointSource id="plane" name="plane">
  <multiPointGeometry>
    <gml:posList>
      1.48103 0 1.54613 0 1.61407 0 1.68497 0 1.75897 0 1.83621 0 1.91682 0 2.00095 0 2.08876 0
      2.18040 0 2.27605 0 2.37589 0 2.48009 0 2.58885 0 2.70237 0 2.82085 0 2.94452 0
    </gml:posList>
    <upperSeismoDepth>0</upperSeismoDepth><lowerSeismoDepth>20</lowerSeismoDepth>
  </multiPointGeometry>
  <magScaleRel>PointMSR</magScaleRel><ruptAspectRatio>1</ruptAspectRatio>
  <multiMFD kind="truncGutenbergRichterMFD" size="17">
    <min_mag>6</min_mag><max_mag>8</max_mag><b_val>1.129166</b_val>
    <a_val>
      2.60293 3.41723 4.12296 4.72011 5.20870 5.58870 5.86014 6.02300 6.07728 6.02300 5.86014
      5.58870 5.20870 4.72011 4.12296 3.41723 2.60293
    </a_val>
  </multiMFD>
  <nodalPlaneDist><nodalPlane probability="1" strike="0" dip="90" rake="0"/></nodalPlaneDist>
  <hypoDepthDist><hypoDepth probability="1" depth="10"/></hypoDepthDist>
</multiPointSource>
</sourceGroup>
</sourceModel>
</nrml>
