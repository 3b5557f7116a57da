<?xml version="1.0" encoding="UTF-8"?>
<nrml xmlns="http://openquake.org/xmlns/nrml/0.5">
<exposureModel id="roads" category="infrastructure" taxonomySource="">
  <description>Four places and the roads between them, each road with one slope</description>
  <conversions>
    <costTypes><costType name="structural" type="aggregated" unit="USD"/></costTypes>
  </conversions>
  <tagNames>type start_node end_node purpose weight</tagNames>
  <occupancyPeriods/>
  <assets>exposure.csv</assets>
</exposureModel>
</nrml>
