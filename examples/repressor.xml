<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model id="repressor" name="A gene that represses itself after a delay" timeUnits="minute">
    <listOfUnitDefinitions>
      <unitDefinition id="minute">
        <listOfUnits><unit kind="second" exponent="1" scale="0" multiplier="60"/></listOfUnits>
      </unitDefinition>
    </listOfUnitDefinitions>
    <listOfCompartments>
      <compartment id="cell" size="1" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="P" name="The repressor" compartment="cell" initialAmount="0.1"
               hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="tau" name="Delay from transcription to repression" value="15" units="minute" constant="true"/>
      <parameter id="n" name="Hill coefficient" value="5" constant="true"/>
      <parameter id="v" name="Greatest rate of synthesis" value="0.3" constant="true"/>
      <parameter id="k" name="Rate of decay" value="0.1" constant="true"/>
    </listOfParameters>
    <listOfReactions>
      <reaction id="synthesis" reversible="false">
        <listOfProducts><speciesReference species="P" stoichiometry="1" constant="true"/></listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><divide/>
              <ci>v</ci>
              <apply><plus/>
                <cn>1</cn>
                <apply><power/>
                  <apply>
                    <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/delay">delay</csymbol>
                    <ci>P</ci><ci>tau</ci>
                  </apply>
                  <ci>n</ci>
                </apply>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="decay" reversible="false">
        <listOfReactants><speciesReference species="P" stoichiometry="1" constant="true"/></listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><ci>k</ci><ci>P</ci></apply></math>
        </kineticLaw>
      </reaction>
    </listOfReactions>
  </model>
</sbml>
