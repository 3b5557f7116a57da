<?xml version="1.0" encoding="UTF-8"?>
<nrml xmlns="http://openquake.org/xmlns/nrml/0.5">
<logicTree logicTreeID="lt">
<logicTreeBranchSet uncertaintyType="gmpeModel" branchSetID="bs0" applyToTectonicRegionType="Active Shallow Crust">
  <logicTreeBranch branchID="PGA">
    <uncertaintyModel>
[SaygiliRathje2008PGA]
gsim.PGA = "CampbellBozorgnia2008"
    </uncertaintyModel>
    <uncertaintyWeight>1</uncertaintyWeight>
  </logicTreeBranch>
</logicTreeBranchSet>
</logicTree>
</nrml>
