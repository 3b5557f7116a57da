<?xml version="1.0" encoding="UTF-8"?>
<nrml xmlns="http://openquake.org/xmlns/nrml/0.5">
<logicTree logicTreeID="lt">
<logicTreeBranchSet uncertaintyType="gdemModel" branchSetID="gdems">
  <logicTreeBranch branchID="pgv_wet">
    <uncertaintyModel>
[SaygiliRathje2008PGAPGV]
site_factors.yield_acceleration = 0.7
    </uncertaintyModel>
    <uncertaintyWeight>0.2</uncertaintyWeight>
  </logicTreeBranch>
  <logicTreeBranch branchID="pgv_dry">
    <uncertaintyModel>
[SaygiliRathje2008PGAPGV]
    </uncertaintyModel>
    <uncertaintyWeight>0.3</uncertaintyWeight>
  </logicTreeBranch>
  <logicTreeBranch branchID="arias_wet">
    <uncertaintyModel>
[SaygiliRathje2008PGAIa]
gsim.IA."Active Shallow Crust" = "TravasarouEtAl2003"
gsim.IA."Subduction IntraSlab" = "BahrampouriEtAl2021SSlab"
site_factors.yield_acceleration = 0.7
    </uncertaintyModel>
    <uncertaintyWeight>0.2</uncertaintyWeight>
  </logicTreeBranch>
  <logicTreeBranch branchID="arias_dry">
    <uncertaintyModel>
[SaygiliRathje2008PGAIa]
gsim.IA."Active Shallow Crust" = "TravasarouEtAl2003"
gsim.IA."Subduction IntraSlab" = "BahrampouriEtAl2021SSlab"
    </uncertaintyModel>
    <uncertaintyWeight>0.3</uncertaintyWeight>
  </logicTreeBranch>
</logicTreeBranchSet>
</logicTree>
</nrml>
