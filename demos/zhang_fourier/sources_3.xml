<?xml version="1.0" encoding="UTF-8"?>
<nrml xmlns="http://openquake.org/xmlns/nrml/0.5" xmlns:gml="http://www.opengis.net/gml">
<sourceModel name="example">
<sourceGroup tectonicRegion="Stable Continental Crust">
<!-- 0.04 events a year, at a hypocentral distance that is lognormal with a mean of 289.5 km and a deviation of 61.42 km. -->
<multiPointSource id="A" name="A">
  <multiPointGeometry>
    <gml:posList>
      1.09658 0 1.21865 0 1.35415 0 1.50456 0 1.67156 0 1.85696 0 2.06283 0 2.29142 0 2.54526 0
      2.82714 0 3.14016 0 3.48778 0 3.87383 0 4.30255 0 4.77868 0 5.30745 0 5.89469 0
    </gml:posList>
    <upperSeismoDepth>0</upperSeismoDepth><lowerSeismoDepth>20</lowerSeismoDepth>
  </multiPointGeometry>
  <magScaleRel>PointMSR</magScaleRel><ruptAspectRatio>1</ruptAspectRatio>
  <multiMFD kind="truncGutenbergRichterMFD" size="17">
    <min_mag>6</min_mag><max_mag>8</max_mag><b_val>1.129166</b_val>
    <a_val>
      1.20499 2.01929 2.72502 3.32217 3.81076 4.19076 4.46220 4.62506 4.67934 4.62506 4.46220
      4.19076 3.81076 3.32217 2.72502 2.01929 1.20499
    </a_val>
  </multiMFD>
  <nodalPlaneDist><nodalPlane probability="1" strike="0" dip="90" rake="0"/></nodalPlaneDist>
  <hypoDepthDist><hypoDepth probability="1" depth="10"/></hypoDepthDist>
</multiPointSource>
<!-- 0.06 events a year, at a hypocentral distance that is lognormal with a mean of 282.43 km and a deviation of 24.22 km. -->
<multiPointSource id="B" name="B">
  <multiPointGeometry>
    <gml:posList>
      1.79469 0 1.87336 0 1.95547 0 2.04116 0 2.13058 0 2.22391 0 2.32131 0 2.42297 0 2.52907 0
      2.63980 0 2.75536 0 2.87598 0 3.00186 0 3.13324 0 3.27036 0 3.41348 0 3.56284 0
    </gml:posList>
    <upperSeismoDepth>0</upperSeismoDepth><lowerSeismoDepth>20</lowerSeismoDepth>
  </multiPointGeometry>
  <magScaleRel>PointMSR</magScaleRel><ruptAspectRatio>1</ruptAspectRatio>
  <multiMFD kind="truncGutenbergRichterMFD" size="17">
    <min_mag>6</min_mag><max_mag>8</max_mag><b_val>1.129166</b_val>
    <a_val>
      1.38108 2.19538 2.90111 3.49827 3.98685 4.36685 4.63829 4.80115 4.85544 4.80115 4.63829
      4.36685 3.98685 3.49827 2.90111 2.19538 1.38108
    </a_val>
  </multiMFD>
  <nodalPlaneDist><nodalPlane probability="1" strike="0" dip="90" rake="0"/></nodalPlaneDist>
  <hypoDepthDist><hypoDepth probability="1" depth="10"/></hypoDepthDist>
</multiPointSource>
<!-- 0.12 events a year, at a hypocentral distance that is lognormal with a mean of 252.24 km and a deviation of 40.11 km. -->
<multiPointSource id="C" name="C">
  <multiPointGeometry>
    <gml:posList>
      1.18727 0 1.28542 0 1.39160 0 1.50648 0 1.63076 0 1.76523 0 1.91072 0 2.06815 0 2.23850 0
      2.42282 0 2.62229 0 2.83813 0 3.07169 0 3.32445 0 3.59797 0 3.89396 0 4.21427 0
    </gml:posList>
    <upperSeismoDepth>0</upperSeismoDepth><lowerSeismoDepth>20</lowerSeismoDepth>
  </multiPointGeometry>
  <magScaleRel>PointMSR</magScaleRel><ruptAspectRatio>1</ruptAspectRatio>
  <multiMFD kind="truncGutenbergRichterMFD" size="17">
    <min_mag>6</min_mag><max_mag>8</max_mag><b_val>1.129166</b_val>
    <a_val>
      1.68211 2.49641 3.20214 3.79930 4.28788 4.66788 4.93932 5.10218 5.15647 5.10218 4.93932
      4.66788 4.28788 3.79930 3.20214 2.49641 1.68211
    </a_val>
  </multiMFD>
  <nodalPlaneDist><nodalPlane probability="1" strike="0" dip="90" rake="0"/></nodalPlaneDist>
  <hypoDepthDist><hypoDepth probability="1" depth="10"/></hypoDepthDist>
</multiPointSource>
</sourceGroup>
</sourceModel>
</nrml>
