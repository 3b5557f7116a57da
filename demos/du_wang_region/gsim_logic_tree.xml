<?xml version="1.0" encoding="UTF-8"?>
<nrml xmlns="http://openquake.org/xmlns/nrml/0.5">
<logicTree logicTreeID="lt">
<logicTreeBranchSet uncertaintyType="gmpeModel" branchSetID="bs0" applyToTectonicRegionType="Active Shallow Crust">
  <logicTreeBranch branchID="PGA">
    <uncertaintyModel>
[SaygiliRathje2008PGA]
gsim.PGA = "CampbellBozorgnia2008"
    </uncertaintyModel>
    <uncertaintyWeight>0.25</uncertaintyWeight>
  </logicTreeBranch>
  <logicTreeBranch branchID="PGAIa">
    <uncertaintyModel>
[SaygiliRathje2008PGAIa]
gsim.PGA = "CampbellBozorgnia2008"
gsim.IA = "CampbellBozorgnia2012"
    </uncertaintyModel>
    <uncertaintyWeight>0.25</uncertaintyWeight>
  </logicTreeBranch>
  <logicTreeBranch branchID="PGAPGV">
    <uncertaintyModel>
[SaygiliRathje2008PGAPGV]
gsim.PGA = "CampbellBozorgnia2008"
gsim.PGV = "CampbellBozorgnia2008"
    </uncertaintyModel>
    <uncertaintyWeight>0.25</uncertaintyWeight>
  </logicTreeBranch>
  <logicTreeBranch branchID="PGAPGVIa">
    <uncertaintyModel>
[SaygiliRathje2008PGAPGVIa]
gsim.PGA = "CampbellBozorgnia2008"
gsim.PGV = "CampbellBozorgnia2008"
gsim.IA = "CampbellBozorgnia2012"
    </uncertaintyModel>
    <uncertaintyWeight>0.25</uncertaintyWeight>
  </logicTreeBranch>
</logicTreeBranchSet>
</logicTree>
</nrml>
