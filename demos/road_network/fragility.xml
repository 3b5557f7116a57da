<?xml version="1.0" encoding="UTF-8"?>
<nrml xmlns="http://openquake.org/xmlns/nrml/0.5">
<fragilityModel id="landslide" assetCategory="roads" lossCategory="structural">
  <description>Made up for the demo; not for design</description>
  <limitStates>cracked blocked</limitStates>
  <fragilityFunction id="road" format="discrete">
    <imls imt="Disp" noDamageLimit="0.02">0.02 0.05 0.15 0.3 0.6 1.0</imls>
    <poes ls="cracked">0.0 0.2 0.7 0.95 1.0 1.0</poes>
    <poes ls="blocked">0.0 0.0 0.1 0.5 0.9 1.0</poes>
  </fragilityFunction>
  <fragilityFunction id="place" format="discrete">
    <imls imt="Disp" noDamageLimit="0.02">0.02 1.0</imls>
    <poes ls="cracked">0.0 0.0</poes>
    <poes ls="blocked">0.0 0.0</poes>
  </fragilityFunction>
</fragilityModel>
</nrml>
