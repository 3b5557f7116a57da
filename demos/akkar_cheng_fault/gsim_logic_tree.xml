<?xml version="1.0" encoding="UTF-8"?>
<nrml xmlns="http://openquake.org/xmlns/nrml/0.5">
<logicTree logicTreeID="lt">
<logicTreeBranchSet uncertaintyType="gmpeModel" branchSetID="bs0" applyToTectonicRegionType="Active Shallow Crust">
  <logicTreeBranch branchID="b0">
    <uncertaintyModel>AkkarEtAlRjb2014</uncertaintyModel>
    <uncertaintyWeight>1</uncertaintyWeight>
  </logicTreeBranch>
</logicTreeBranchSet>
</logicTree>
</nrml>
