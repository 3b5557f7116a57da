<?xml version="1.0" encoding="UTF-8"?>
<nrml xmlns="http://openquake.org/xmlns/nrml/0.5">
<logicTree logicTreeID="lt">
<logicTreeBranchSet uncertaintyType="gmpeModel" branchSetID="bs0" applyToTectonicRegionType="Stable Continental Crust">
  <logicTreeBranch branchID="b0">
    <uncertaintyModel>
[StochasticFAS]
preset = "ZhangEtAl2023"
    </uncertaintyModel>
    <uncertaintyWeight>1</uncertaintyWeight>
  </logicTreeBranch>
</logicTreeBranchSet>
</logicTree>
</nrml>
