using System.Text.Json.Nodes;

namespace CertLifecycle.Tests.Horizon;

public sealed class EnrollmentTests : HorizonRig
{
    [Fact]
    public async Task EveryField_ReachesTheTemplateAndACsrThatOpenSslDecodes()
    {
        Enroll(
            webra =>
            {
                webra.CommonName = "Caisse \"Nord\", Zürich";
                webra.MsGuid = Guid.Parse("00112233-4455-6677-8899-aabbccddeeff");
                webra.MsSid = "S-1-5-21-1-2-3-500";
                webra.Owner = "svc-shop";
                webra.Team = "web";
                webra.ContactEmail = "web@example.com";
                webra.OrganizationalUnits = ["IT", "Shops"];
                webra.Emails = ["shop@example.com"];
                webra.Labels = ["env:prod:eu"];
            },
            certificate => certificate.ForNames("192.0.2.7")
        );

        await ApproveAsync();

        var template = Last.Body["template"].AsObject();
        Write("csr.pem", (string)template["csr"]);
        template.Remove("csr");
        Assert.True(
            JsonNode.DeepEquals(
                template,
                JsonNode.Parse(
                    """
                    { "subject": [{ "element": "cn.1", "value": "Caisse \"Nord\", Zürich" }, { "element": "ou.1", "value": "IT" }, { "element": "ou.2", "value": "Shops" }],
                      "sans": [{ "type": "DNSNAME", "value": ["shop.example.com"] }, { "type": "IPADDRESS", "value": ["192.0.2.7"] }, { "type": "RFC822NAME", "value": ["shop@example.com"] },
                        { "type": "OTHERNAME_GUID", "value": ["00112233-4455-6677-8899-aabbccddeeff"] }],
                      "extensions": [{ "type": "ms_sid", "value": "S-1-5-21-1-2-3-500" }], "labels": [{ "label": "env", "value": "prod:eu" }],
                      "owner": { "value": "svc-shop" }, "team": { "value": "web" }, "contactEmail": { "value": "web@example.com" } }
                    """
                )
            ),
            template.ToJsonString()
        );
        var decoded = await ShellAsync(
            "openssl req -in csr.pem -verify -noout -text -nameopt utf8,sep_comma_plus; openssl asn1parse -in csr.pem"
        );
        Assert.All(
            [
                "verify OK",
                "Subject: OU=IT,OU=Shops,CN=Caisse \"Nord\", Zürich",
                "DNS:shop.example.com, IP Address:192.0.2.7, email:shop@example.com, othername: 1.3.6.1.4.1.311.25.1",
                "A01F06092B0601040182371901A012041033221100554477668899AABBCCDDEEFF",
                "3024A022060A2B060104018237190201A0140412532D312D352D32312D312D322D332D353030",
            ],
            part => Assert.Contains(part, decoded)
        );
        Assert.Contains("email:shop@example.com", await OpenSsl.VerifyAsync(At("tls"), At("root.pem")));
        Assert.Equal(["created"], Lines("events"));
    }

    [Theory]
    [InlineData("Backup robot")]
    [InlineData("host.example.com")]
    public async Task ACommonNameAlone_IsEnrolledAndRenewed(string commonName)
    {
        Enroll(webra => webra.CommonName = commonName, name: null);
        await ApproveAsync();
        Clock.Advance(TimeSpan.FromDays(250));
        await ApproveAsync();

        Assert.Equal(["enroll", "renew"], Server.Requests.Select(request => request.Workflow));
        Assert.Equal($"CN={commonName}", Installed().Subject);
        Assert.DoesNotContain("Alternative", await ShellAsync("openssl x509 -in tls/cert.pem -noout -text"));
        Assert.True((await Hooks.RunAsync("shop")).Succeeded);
    }

    [Theory]
    [InlineData("rsa-3072", "", null, KeyType.Rsa3072)]
    [InlineData("rsa-3072", "", KeyType.P521, KeyType.P521)]
    [InlineData("ed-25519", "\"ed-25519\",\"rsa-2048\"", null, KeyType.Rsa2048)]
    public async Task TheKeyType_IsTheRenewalsOrElseTheProfiles(
        string preferred,
        string allowed,
        KeyType? own,
        KeyType expected
    )
    {
        Profile.Template["capabilities"]["defaultKeyType"] = preferred;
        Profile.Template["capabilities"]["authorizedKeyTypes"] = JsonNode.Parse($"[{allowed}]");
        Enroll(build: certificate =>
        {
            if (own is { } type)
                certificate.WithKey(type);
        });
        await ApproveAsync();

        Assert.Equal(expected, (await Manager.GetCertificateAsync("shop")).KeyType);
        await ExpectAsync(RenewalOutcome.UpToDate);
    }

    [Theory]
    [InlineData("random", "rsa-2048")]
    [InlineData("manual", "ec-secp384r1")]
    public async Task AServerMadeKey_SurvivesRestartsAndIsNeverStoredInClear(string mode, string type)
    {
        Profile.Template["capabilities"] = new JsonObject
        {
            ["centralized"] = true,
            ["decentralized"] = mode == "manual" ? false : null,
            ["defaultKeyType"] = type,
            ["p12passwordMode"] = mode,
        };
        Profile.Template["passwordPolicy"] = JsonNode.Parse(
            """{ "minChar": 12, "maxChar": 14, "minUpChar": 3, "minDiChar": 3, "minSpChar": 2, "spChar": "@*" }"""
        );
        Enroll();
        await ExpectAsync(RenewalOutcome.Pending);
        Assert.Null((string)Last.Body["template"]["csr"]);
        Assert.Equal(type, (string)Last.Body["template"]["keyType"]);
        Assert.DoesNotContain((string)Last.Body["password"]?["value"] ?? "PRIVATE", ReadStore() + Log);

        // The key is kept although the chain is late, and Horizon has removed the request by the next run.
        Server.Approve(Last.Id);
        Break("rfc5280", TestHorizonFault.ErrorPage);
        Enroll();
        await ExpectFailureAsync(ErrorKind.Unavailable, "chain");
        await Manager.RotateEncryptionKeyAsync();
        var waiting = ReadStore();
        Clock.Advance(TimeSpan.FromDays(40));
        Enroll();
        await ExpectAsync(RenewalOutcome.Issued);

        Assert.True(Installed().HasPrivateKey);
        Assert.DoesNotContain(Lines("tls/privkey.pem")[mode == "random" ? ^4 : 2][..20], waiting + ReadStore());
        Clock.Advance(TimeSpan.FromDays(250));
        await ApproveAsync();
        Assert.Equal("renew", Last.Workflow);
        Assert.True(Installed().HasPrivateKey);
    }

    [Theory]
    [InlineData(
        "subject",
        """[{ "element": "cn.1", "editable": true }]""",
        "organizationalUnits (ou.1) is not in the profile"
    )]
    [InlineData(
        "subject",
        """[{ "element": "cn.1", "editable": true, "regex": "^.*\\.corp$" }, { "element": "ou.1", "editable": true }]""",
        "commonName: 'shop.example.com' does not match"
    )]
    [InlineData(
        "subject",
        """[{ "element": "ou.1", "editable": false, "value": "HR" }]""",
        "(ou.1) cannot be chosen in this profile, which sets 'HR'"
    )]
    [InlineData(
        "subject",
        """[{ "element": "ou.1", "editable": true }, { "element": "o.1", "editable": true, "mandatory": true }]""",
        "the subject's o.1 is missing"
    )]
    [InlineData("sans", """[{ "type": "RFC822NAME", "editable": true }]""", "the DNS names cannot be given")]
    [InlineData(
        "sans",
        """[{ "type": "DNSNAME", "editable": true, "min": 2, "max": 3 }]""",
        "the DNS names: there are 1, and the profile takes 2 to 3"
    )]
    [InlineData(
        "sans",
        """[{ "type": "DNSNAME", "editable": true }, { "type": "IPADDRESS", "editable": true, "min": 1 }]""",
        "IPADDRESS"
    )]
    [InlineData("labels", "[]", "the label 'env' is not in the profile")]
    [InlineData(
        "labels",
        """[{ "label": "env", "editable": true, "enum": ["dev", "test"] }]""",
        "'prod' is none of dev, test"
    )]
    [InlineData("team", """{ "editable": true, "authorized": ["ops"] }""", "team: 'web' is none of ops")]
    [InlineData("contactEmail", """{ "editable": true, "mandatory": true }""", "contactEmail is missing")]
    [InlineData(
        "capabilities",
        """{ "decentralized": true, "authorizedKeyTypes": ["rsa-4096"] }""",
        "keyType is ec-secp256r1, and the profile takes rsa-4096"
    )]
    [InlineData("capabilities", """{ "decentralized": false, "centralized": true }""", "only keys that Horizon makes")]
    public async Task WhatTheTemplateRefuses_IsNamedAndNotSent(string member, string json, string expected)
    {
        Profile.Template[member] = JsonNode.Parse(json);
        Enroll(
            webra =>
            {
                webra.Team = "web";
                webra.Labels = ["env:prod"];
                webra.OrganizationalUnits = ["IT"];
            },
            certificate => certificate.WithKey(KeyType.P256).ReuseKey()
        );

        await ExpectFailureAsync(ErrorKind.Configuration, "The profile 'servers' would refuse", expected);
        Assert.Empty(Server.Requests);
    }

    [Fact]
    public async Task WhatTheProfileSetsItself_IsLeftOutAndItsSuggestionsAreTaken()
    {
        Profile.Template["subject"] = JsonNode.Parse(
            """
            [{ "element": "cn.1", "editable": false, "computationRule": "{{csr.san.dnsname.1}}" }, { "element": "o.1", "editable": true, "mandatory": true, "value": "Example" }]
            """
        );
        Enroll();
        await ExpectAsync(RenewalOutcome.Pending);
        Assert.Equal("""[{"element":"o.1","value":"Example"}]""", Last.Body["template"]["subject"].ToJsonString());
    }

    [Theory]
    [InlineData("labels", "prod", "key:value")]
    [InlineData("msSid", "1-5-21", "security identifier")]
    [InlineData("msGuid", "abc", "GUID")]
    [InlineData("emails", "a@example.com,b@example.com", "one ASCII address")]
    [InlineData("commonName", "two\nlines", "on one line")]
    [InlineData("endpoint", "http://horizon.example.com", "https URL")]
    public async Task ABadSetting_IsRefusedAtCreation(string setting, string value, string expected)
    {
        var definition = new RenewalDefinition
        {
            Id = "shop",
            Issuer = new Step("webra").With("profile", "servers").With(setting, value),
        };
        var message = (
            await Assert.ThrowsAsync<CertLifecycleException>(() => StartWith().CreateAsync(definition))
        ).Message;
        Assert.All([$"issuer.{setting}", expected], part => Assert.Contains(part, message));
    }

    [Fact]
    public async Task HorizonsErrors_ComeThroughWithCodeAndMessage()
    {
        Enroll(webra => webra.Profile = "nope");
        Assert.Equal(
            "REQ-010",
            Assert
                .Single(
                    (
                        await ExpectFailureAsync(ErrorKind.Rejected, "REQ-010 Refused: the profile does not exist")
                    ).Problems
                )
                .Type
        );

        Enroll(webra => webra.ApiKey = "marker-wrong");
        await ExpectFailureAsync(ErrorKind.Configuration, "SEC-AUTH-002", "Check the credentials");
        Assert.DoesNotContain("marker-", Log + ReadStore());
    }

    [Fact]
    public async Task TheDefaultCredentials_NeverGoToAnotherServer()
    {
        await using var other = new TestHorizon(Ca);
        var calls = 0;
        other.Fault = _ => ++calls > 0 ? TestHorizonFault.ErrorPage : default;
        Enroll(webra => webra.Endpoint = other.Listen());

        await ExpectFailureAsync(ErrorKind.Configuration, "There are no credentials");
        Assert.Equal(0, calls);
    }

    [Theory]
    [InlineData("client.pem", "client.key", null)]
    [InlineData("client.pem", "locked.key", "secret")]
    [InlineData("client.p12", null, "secret")]
    [InlineData("utf16.pem", "bom.key", null)]
    [InlineData("both.pem", null, null)]
    public async Task AClientCertificate_SignsIn(string file, string key, string password)
    {
        var thumbprint = await ShellAsync(
            """
            openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=client -keyout client.key -out client.pem 2>/dev/null
            openssl pkey -in client.key -aes256 -passout pass:secret -out locked.key
            openssl pkcs12 -export -in client.pem -inkey client.key -passout pass:secret -out client.p12
            sed 's/$/\r/' client.pem | iconv -t UTF-16 >utf16.pem
            { printf '\357\273\277'; sed 's/$/\r/' client.key; } >bom.key
            { echo '# The key comes first'; cat client.key client.pem; } >both.pem
            openssl x509 -in client.pem -noout -fingerprint -sha1 | cut -d= -f2 | tr -d :
            """
        );
        Login = horizon =>
        {
            horizon.ClientCertificateFile = file;
            horizon.ClientKeyFile = key;
            horizon.ClientCertificatePassword = password;
        };
        Enroll();
        await ExpectFailureAsync(ErrorKind.Configuration, "SEC-AUTH-003");

        Server.ClientCertificates[thumbprint.Trim()] = "machine";
        await ApproveAsync(force: true);
        Assert.Equal("machine", Last.Requester);
    }
}
