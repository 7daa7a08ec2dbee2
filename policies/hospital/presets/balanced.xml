<?xml version="1.0" encoding="UTF-8"?>
<SubjectPolicy xmlns="urn:sayso:xpacml:1">
  <!-- Doctors at any time, nurses while I am being treated, and billing. Insurers and marketing must ask. -->
  <Permit group="doctor" purpose="treatment" read="*" write="health_checkup prescription disease_name disease_history"/>
  <Permit group="nurse" purpose="treatment" read="*">
    <While fact="under-treatment"/>
  </Permit>
  <Permit group="clerk" purpose="billing" read="*" write="medical_fee"/>
  <Ask group="insurer" purpose="insurance" read="name address tel job medical_fee"/>
  <Ask group="marketer" purpose="marketing" read="address tel"/>
</SubjectPolicy>
