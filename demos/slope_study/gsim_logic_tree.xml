<?xml version="1.0" encoding="UTF-8"?>
<nrml xmlns="http://openquake.org/xmlns/nrml/0.5">
<logicTree logicTreeID="lt">
<logicTreeBranchSet uncertaintyType="gmpeModel" branchSetID="crust" applyToTectonicRegionType="Active Shallow Crust">
  <logicTreeBranch branchID="cb">
    <uncertaintyModel>CampbellBozorgnia2014</uncertaintyModel>
    <uncertaintyWeight>0.5</uncertaintyWeight>
  </logicTreeBranch>
  <logicTreeBranch branchID="bssa">
    <uncertaintyModel>BooreEtAl2014</uncertaintyModel>
    <uncertaintyWeight>0.5</uncertaintyWeight>
  </logicTreeBranch>
</logicTreeBranchSet>
<logicTreeBranchSet uncertaintyType="gmpeModel" branchSetID="slab" applyToTectonicRegionType="Subduction IntraSlab">
  <logicTreeBranch branchID="kuehn">
    <uncertaintyModel>KuehnEtAl2020SSlab</uncertaintyModel>
    <uncertaintyWeight>0.5</uncertaintyWeight>
  </logicTreeBranch>
  <logicTreeBranch branchID="parker">
    <uncertaintyModel>ParkerEtAl2020SSlab</uncertaintyModel>
    <uncertaintyWeight>0.5</uncertaintyWeight>
  </logicTreeBranch>
</logicTreeBranchSet>
</logicTree>
</nrml>
