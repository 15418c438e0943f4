using System.Text.Json.Nodes;

namespace CertLifecycle.Testing;

/// <summary>A WebRA profile of the test Horizon. It may be changed while the server runs.</summary>
public sealed class TestHorizonProfile
{
    private const string DefaultTemplate = """
        {
          "subject": [
            { "element": "cn.1", "type": "CN", "editable": true },
            { "element": "ou.1", "type": "OU", "editable": true },
            { "element": "ou.2", "type": "OU", "editable": true }
          ],
          "sans": [
            { "type": "DNSNAME", "editable": true, "min": 0, "max": 100 },
            { "type": "IPADDRESS", "editable": true, "min": 0, "max": 100 },
            { "type": "RFC822NAME", "editable": true, "min": 0, "max": 100 },
            { "type": "OTHERNAME_GUID", "editable": true, "min": 0, "max": 1 }
          ],
          "extensions": [{ "type": "ms_sid", "editable": true }],
          "labels": [{ "label": "env", "editable": true }],
          "owner": { "editable": true },
          "team": { "editable": true },
          "contactEmail": { "editable": true },
          "capabilities": {
            "centralized": false,
            "decentralized": true,
            "defaultKeyType": "ec-secp256r1",
            "authorizedKeyTypes": [],
            "p12passwordMode": "random"
          }
        }
        """;

    /// <summary>
    /// The template that it answers with and checks requests against, in Horizon's JSON. By default every field is
    /// editable, and the only label is <c>env</c>.
    /// </summary>
    public JsonObject Template { get; } = JsonNode.Parse(DefaultTemplate)!.AsObject();

    /// <summary>Whether requests wait for the test to approve them. The default is true.</summary>
    public bool NeedsApproval { get; set; } = true;

    /// <summary>How long its certificates last. The default is 365 days.</summary>
    public TimeSpan Lifetime { get; set; } = TimeSpan.FromDays(365);

    /// <summary>
    /// How long a request waits before it expires. The default is 7 days, and it is removed 30 days later.
    /// </summary>
    public TimeSpan RequestLifetime { get; set; } = TimeSpan.FromDays(7);

    /// <summary>
    /// How long before its end a certificate may be renewed. By default it always may; zero switches renewal off.
    /// </summary>
    public TimeSpan? RenewalPeriod { get; set; }
}
