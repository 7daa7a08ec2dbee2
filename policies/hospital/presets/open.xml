<?xml version="1.0" encoding="UTF-8"?>
<SubjectPolicy xmlns="urn:sayso:xpacml:1">
  <!-- Treatment, billing, insurance and marketing, as far as the hospital's own policy allows. -->
  <Permit group="medical" purpose="treatment" read="*"/>
  <Permit group="doctor" purpose="treatment" write="health_checkup prescription disease_name disease_history"/>
  <Permit group="clerk" purpose="billing" read="*" write="medical_fee"/>
  <Permit group="insurer" purpose="insurance" read="name address tel job medical_fee"/>
  <Permit group="marketer" purpose="marketing" read="address tel sex job"/>
</SubjectPolicy>
