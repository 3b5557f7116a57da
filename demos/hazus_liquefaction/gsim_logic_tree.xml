<?xml version="1.0" encoding="UTF-8"?>
<nrml xmlns="http://openquake.org/xmlns/nrml/0.5">
<logicTree logicTreeID="lt">
<!-- Each branch is alone in giving its measure, so it has all of that measure's weight. -->
<logicTreeBranchSet uncertaintyType="gmpeModel" branchSetID="bs0" applyToTectonicRegionType="Active Shallow Crust">
  <logicTreeBranch branchID="spread">
    <uncertaintyModel>
[HazusLateralSpread]
gsim = "ChiouYoungs2014"
    </uncertaintyModel>
    <uncertaintyWeight>0.5</uncertaintyWeight>
  </logicTreeBranch>
  <logicTreeBranch branchID="settlement">
    <uncertaintyModel>
[HazusSettlement]
gsim = "ChiouYoungs2014"
    </uncertaintyModel>
    <uncertaintyWeight>0.5</uncertaintyWeight>
  </logicTreeBranch>
</logicTreeBranchSet>
</logicTree>
</nrml>
