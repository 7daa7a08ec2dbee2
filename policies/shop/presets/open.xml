<?xml version="1.0" encoding="UTF-8"?>
<SubjectPolicy xmlns="urn:sayso:xpacml:1">
  <!-- Shops may use my details for orders and marketing, as far as the law allows. -->
  <Permit group="e-commerce" purpose="order" read="*" recipient="ours delivery"/>
  <Permit group="e-commerce" purpose="marketing" read="name email address city tel birth_date birth_year" recipient="ours same"/>
</SubjectPolicy>
