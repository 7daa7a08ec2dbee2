<?xml version="1.0" encoding="UTF-8"?>
<OrganizationPolicy xmlns="urn:sayso:xpacml:1">
  <Permit group="shop" purpose="order marketing" read="*" recipient="ours delivery"/>
  <Permit group="medical" purpose="treatment" read="*"/>
  <Permit group="doctor" purpose="treatment" write="prescription"/>
  <Override id="break-glass" group="doctor" purpose="emergency" read="*"/>
</OrganizationPolicy>
