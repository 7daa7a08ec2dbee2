<?xml version="1.0" encoding="UTF-8"?>
<Catalog xmlns="urn:sayso:xpacml:1" timezone="Europe/Paris">
  <Attribute name="name" label="Name"/>
  <Attribute name="email" label="Email address" searchable="true"/>
  <Attribute name="tel" label="Phone number"/>
  <Attribute name="address" label="Address"/>
  <Attribute name="birth_date" label="Date of birth"/>
  <Attribute name="birth_year" label="Year of birth" coarsens="birth_date" by="year"/>
  <Attribute name="prescription" label="Prescriptions" owner="read"/>

  <Group name="shop" label="Shops"/>
  <Group name="medical" label="Medical staff"/>
  <Group name="doctor" label="Doctors" within="medical"/>
  <Group name="nurse" label="Nurses" within="medical"/>

  <Purpose name="order" label="Handling your order" needs="name email tel address" retention="P30D"/>
  <Purpose name="marketing" label="Marketing" needs="name email tel birth_date birth_year" retention="P6M"/>
  <Purpose name="offers" label="Personal offers" within="marketing" needs="email birth_date birth_year" retention="P90D"/>
  <Purpose name="treatment" label="Treating you" needs="name tel prescription" retention="P1Y"/>
  <Purpose name="emergency" label="Saving your life" needs="name prescription" retention="P1Y"/>

  <Fact name="under-treatment" label="You are being treated here"/>
  <Fact name="member" label="You are a member"/>
</Catalog>
