<?xml version="1.0" encoding="UTF-8"?>
<nrml xmlns="http://openquake.org/xmlns/nrml/0.5">
<logicTree logicTreeID="lt">
<logicTreeBranchSet uncertaintyType="gmpeModel" branchSetID="bs0" applyToTectonicRegionType="Active Shallow Crust">
  <logicTreeBranch branchID="weak">
    <uncertaintyModel>
[SaygiliRathje2008PGAPGVIa]
gsim = "CampbellBozorgnia2014"
site_factors.yield_acceleration = 0.2
    </uncertaintyModel>
    <uncertaintyWeight>0.5</uncertaintyWeight>
  </logicTreeBranch>
  <logicTreeBranch branchID="strong">
    <uncertaintyModel>
[SaygiliRathje2008PGAPGVIa]
gsim = "CampbellBozorgnia2014"
    </uncertaintyModel>
    <uncertaintyWeight>0.5</uncertaintyWeight>
  </logicTreeBranch>
</logicTreeBranchSet>
</logicTree>
</nrml>
