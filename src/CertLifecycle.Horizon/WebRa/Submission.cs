using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Horizon;

/// <summary>A request that fits the profile's template, and lacks only its key.</summary>
internal sealed record Submission(string Workflow, JsonObject Body, SigningRequestOptions Csr, ProfileKeys Keys)
{
    private const int MarkLength = 24;
    private const int MaxProblemsShown = 20;

    /// <summary>
    /// Whether the old certificate can be renewed, which carries its subject and names over. If not, a new one must be
    /// enrolled.
    /// </summary>
    public static bool CanRenew(EnrollmentSettings enrollment, IssueContext context)
    {
        if (context.Replaces is not { } old)
            return false;
        if (context.Reason == RenewalReason.NamesChanged || context.Names.Names.Except(old.Names).Any())
            return false;

        // Without a profile there can be no enrollment, so a renewal is the only thing to try.
        if (enrollment.Profile is null)
            return true;
        if (context.Reason == RenewalReason.Revoked)
            return false;

        // A certificate that was given for renewal may have another subject than the settings ask for.
        if (context.Reason == RenewalReason.GivenForRenewal && enrollment.CommonName is not null)
        {
            using var leaf = X509CertificateLoader.LoadCertificate(old.FullChain[0].Span);
            return enrollment.CommonName == leaf.GetNameInfo(X509NameType.SimpleName, forIssuer: false);
        }

        return true;
    }

    public static async Task<Submission> PrepareEnrollmentAsync(
        HorizonClient client,
        EnrollmentSettings enrollment,
        IssueContext context,
        CancellationToken cancellationToken
    )
    {
        if (enrollment.Profile is not { } profile)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                "issuer.profile is missing, and there is no certificate with these names to renew. "
                    + "Give the WebRA profile to enroll with."
            );
        }

        if (context.Names.Names.Count == 0 && !enrollment.HasOwnName)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                "The request names nobody. "
                    + "Give the renewal DNS names or addresses, or the issuer a commonName or emails."
            );
        }

        var body = new JsonObject
        {
            ["workflow"] = "enroll",
            ["module"] = "webra",
            ["profile"] = profile,
        };
        var template = await GetEnrollmentTemplateAsync(client, body, profile, cancellationToken);

        List<string> problems = [];
        body["template"] = new TemplateForm(template, problems).Fill(enrollment, context.Names);
        var keys = new ProfileKeys(template);
        var keyType = ChooseKeyType(keys, context, previous: null, problems);
        ThrowIfAny(problems, $"The profile '{profile}'");

        return new Submission("enroll", body, SigningRequests.Describe(enrollment, context.Names, keyType), keys);
    }

    /// <summary>Null if Horizon will not renew that certificate, and an enrollment can take its place.</summary>
    public static async Task<Submission?> PrepareRenewalAsync(
        HorizonClient client,
        IssueContext context,
        bool canEnroll,
        CancellationToken cancellationToken
    )
    {
        var old = context.Replaces!;
        var body = new JsonObject
        {
            ["workflow"] = "renew",
            ["module"] = "webra",
            ["certificatePem"] = old.ExportCertificatePem(),
        };
        var reply = await client.SendAsync(HttpMethod.Post, "requests/template", body, cancellationToken);
        if (canEnroll && reply.HasError(ErrorCodes.NotRenewable))
            return null;

        // Horizon may deny the template to a proof of possession. The request is then submitted without one.
        var isTemplateDenied = reply.IsAccessDenied && client.ProvesPossession;
        var template = isTemplateDenied
            ? null
            : reply.Read("the question about renewing").Member("template", JsonValueKind.Object);

        List<string> problems = [];
        var keys = new ProfileKeys(template ?? default);
        var keyType = ChooseKeyType(keys, context, old.KeyType, problems);
        ThrowIfAny(problems, "The certificate's profile");

        using var leaf = X509CertificateLoader.LoadCertificate(old.FullChain[0].Span);
        var csr = new SigningRequestOptions { KeyType = keyType, Subject = leaf.SubjectName };
        body["template"] = new JsonObject();
        return new Submission("renew", body, csr, keys);
    }

    /// <summary>Stores the ticket and the key, and only then completes the body.</summary>
    public async Task<RequestTicket> CommitAsync(
        IssueContext context,
        bool byPossession,
        DateTimeOffset now,
        CancellationToken cancellationToken
    )
    {
        var mark = RandomNumberGenerator.GetHexString(MarkLength, lowercase: true);
        var ticket = new RequestTicket(Workflow, mark, now)
        {
            ByPossession = byPossession,
            HasServerKey = Keys.AreMadeByServer,
        };
        Body["requesterComment"] = $"CertLifecycle renewal {context.RenewalId}, reference {mark}";

        if (!ticket.HasServerKey)
        {
            var signingRequest = await context.CommitAsync(ticket.Serialize(), Csr, cancellationToken);
            Body["template"]!["csr"] = Pem.Write("CERTIFICATE REQUEST", signingRequest);
            return ticket;
        }

        ticket = ticket with { Password = Keys.MakePassword() };
        await context.CommitWithoutKeyAsync(ticket.Serialize(), cancellationToken);
        Body["template"]!["keyType"] = ProfileKeys.NameOf(Csr.KeyType!.Value);
        if (ticket.Password is not null)
            Body["password"] = new JsonObject { ["value"] = ticket.Password };

        return ticket;
    }

    private static async Task<JsonElement> GetEnrollmentTemplateAsync(
        HorizonClient client,
        JsonObject body,
        string profile,
        CancellationToken cancellationToken
    )
    {
        var purpose = $"the question about the profile '{profile}'";
        var answer = await client.CallAsync(HttpMethod.Post, "requests/template", body, purpose, cancellationToken);
        var template = answer.Member("template", JsonValueKind.Object)
            ?? throw new CertLifecycleException(
                ErrorKind.Unavailable,
                $"Horizon's answer about the profile '{profile}' has no template in it. Check the endpoint."
            );

        if (template.Member("keyTypes", JsonValueKind.Array) is not null)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                "This Horizon is older than 2.4, and has another form of request. Upgrade it."
            );
        }

        return template;
    }

    private static KeyType ChooseKeyType(
        ProfileKeys keys,
        IssueContext context,
        KeyType? previous,
        List<string> problems
    )
    {
        var keyType = keys.Choose(context.KeyType, previous, problems);
        if (keys.AreMadeByServer && !context.AllowsIssuersKey)
        {
            problems.Add(
                "it allows only keys that Horizon makes, which rules out a TPM, a supplied signing request and reuseKey"
            );
        }

        return keyType;
    }

    private static void ThrowIfAny(List<string> problems, string profileDescription)
    {
        if (problems.Count == 0)
            return;

        var reasons = string.Join("; ", problems.Take(MaxProblemsShown));
        throw new CertLifecycleException(
            ErrorKind.Configuration,
            $"{profileDescription} would refuse the request, so it was not sent: {reasons}."
        );
    }
}
