<?xml version="1.0" encoding="UTF-8"?>
<SubjectPolicy xmlns="urn:sayso:xpacml:1">
  <!-- Only those who are treating me, and what a bill needs. Insurers must ask. No marketing. -->
  <Permit group="medical" purpose="treatment" read="*">
    <While fact="under-treatment"/>
  </Permit>
  <Permit group="doctor" purpose="treatment" write="health_checkup prescription disease_name disease_history">
    <While fact="under-treatment"/>
  </Permit>
  <Permit group="clerk" purpose="billing" read="id name address" modify="medical_fee"/>
  <Ask group="insurer" purpose="insurance" read="name address tel job medical_fee"/>
  <Deny id="no-marketing" purpose="marketing" read="*"/>
</SubjectPolicy>
