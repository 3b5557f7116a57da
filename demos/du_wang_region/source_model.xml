<?xml version="1.0" encoding="UTF-8"?>
<nrml xmlns="http://openquake.org/xmlns/nrml/0.5" xmlns:gml="http://www.opengis.net/gml">
<sourceModel name="fault">
<sourceGroup tectonicRegion="Active Shallow Crust">
<!-- Epicentres every 2 km along the 30 km trace. Each has a fifteenth of the paper's
     rate, log10(rate) = 4.4 - M, so that its a-value is 4.4 - log10(15). -->
<multiPointSource id="fault" name="fault">
  <multiPointGeometry>
    <gml:posList>
      -0.01799 0.00899  -0.01799 0.02698  -0.01799 0.04497  -0.01799 0.06295  -0.01799 0.08094
      -0.01799 0.09893  -0.01799 0.11691  -0.01799 0.13490  -0.01799 0.15288  -0.01799 0.17087
      -0.01799 0.18886  -0.01799 0.20684  -0.01799 0.22483  -0.01799 0.24282  -0.01799 0.26080
    </gml:posList>
    <upperSeismoDepth>0</upperSeismoDepth><lowerSeismoDepth>15</lowerSeismoDepth>
  </multiPointGeometry>
  <magScaleRel>WC1994</magScaleRel><ruptAspectRatio>1.5</ruptAspectRatio>
  <multiMFD kind="truncGutenbergRichterMFD" size="15">
    <min_mag>4.4</min_mag><max_mag>7.5</max_mag><a_val>3.223909</a_val><b_val>1.0</b_val>
  </multiMFD>
  <nodalPlaneDist><nodalPlane probability="1" strike="0" dip="90" rake="0"/></nodalPlaneDist>
  <hypoDepthDist><hypoDepth probability="1" depth="7.5"/></hypoDepthDist>
</multiPointSource>
</sourceGroup>
</sourceModel>
</nrml>
