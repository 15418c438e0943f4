using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Horizon;

/// <summary>A request that fits the profile's template, and lacks only its key.</summary>
internal sealed record Submission(string Workflow, JsonObject Body, SigningRequestOptions Csr, ProfileKeys Keys)
{
    /// <summary>
    /// Whether the old certificate can be renewed, which carries its subject and names over, or a new one must be
    /// enrolled.
    /// </summary>
    public static bool CanRenew(Enrollment enrollment, IssueContext context)
    {
        if (
            context.Replaces is not { } old
            || context.Reason == RenewalReason.NamesChanged
            || context.Names.Names.Except(old.Names).Any()
        )
        {
            return false;
        }
        using var leaf = X509CertificateLoader.LoadCertificate(old.FullChain[0].Span);

        // The subject of a certificate that was given for renewal is whatever it came with.
        return enrollment.Profile is null
            || (
                context.Reason != RenewalReason.Revoked
                && (
                    context.Reason != RenewalReason.GivenForRenewal
                    || enrollment.CommonName is null
                    || enrollment.CommonName == leaf.GetNameInfo(X509NameType.SimpleName, forIssuer: false)
                )
            );
    }

    public static async Task<Submission> ToEnrollAsync(
        HorizonClient client,
        Enrollment enrollment,
        IssueContext context,
        CancellationToken cancellationToken
    )
    {
        if (enrollment.Profile is not { } profile)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                "issuer.profile is missing, and there is no certificate with these names to renew. Give the WebRA profile to enroll with."
            );
        }
        if (context.Names.Names.Count == 0 && !enrollment.NamesSomebody)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                "The request names nobody. Give the renewal DNS names or addresses, or the issuer a commonName or emails."
            );
        }

        var body = new JsonObject
        {
            ["workflow"] = "enroll",
            ["module"] = "webra",
            ["profile"] = profile,
        };
        var answer = await client.CallAsync(
            HttpMethod.Post,
            "requests/template",
            body,
            $"the question about the profile '{profile}'",
            cancellationToken
        );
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

        var form = new TemplateForm(template);
        var keys = new ProfileKeys(template);
        body["template"] = form.Fill(enrollment, context.Names);
        return new Submission(
            "enroll",
            body,
            enrollment.ToSigningRequest(
                context.Names,
                Check(keys, context, soFar: null, form.Problems, $"The profile '{profile}'")
            ),
            keys
        );
    }

    /// <summary>Null if Horizon will not renew that certificate, and an enrollment can take its place.</summary>
    public static async Task<Submission?> ToRenewAsync(
        HorizonClient client,
        Enrollment enrollment,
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
        if (canEnroll && RulesOutRenewal(reply))
            return null;

        // It is not known whether a proof of possession may ask for the template. The submit decides.
        var keys = new ProfileKeys(
            reply.LacksRight && client.Holder is not null
                ? default
                : reply.Read("the question about renewing").Member("template", JsonValueKind.Object) ?? default
        );
        using var leaf = X509CertificateLoader.LoadCertificate(old.FullChain[0].Span);
        body["template"] = new JsonObject();
        return new Submission(
            "renew",
            body,
            new SigningRequestOptions
            {
                KeyType = Check(keys, context, old.KeyType, [], "The certificate's profile"),
                Subject = leaf.SubjectName,
            },
            keys
        );
    }

    /// <summary>The profile does not renew, or the certificate is revoked, expired or unknown.</summary>
    public static bool RulesOutRenewal(HorizonReply reply) =>
        reply.Has("WEBRA-RENEW-003", "WEBRA-RENEW-004", "WEBRA-RENEW-006", "REQ-009");

    /// <summary>Stores the ticket and the key, and only then completes the body.</summary>
    public async Task<RequestTicket> CommitAsync(
        IssueContext context,
        bool byPossession,
        DateTimeOffset now,
        CancellationToken cancellationToken
    )
    {
        var ticket = new RequestTicket(Workflow, RandomNumberGenerator.GetHexString(24, lowercase: true), now)
        {
            ByPossession = byPossession,
            HasServerKey = Keys.AreMadeByServer,
        };
        Body["requesterComment"] = $"CertLifecycle renewal {context.RenewalId}, reference {ticket.Mark}";
        if (!ticket.HasServerKey)
        {
            Body["template"]!["csr"] = Pem.Write(
                "CERTIFICATE REQUEST",
                await context.CommitAsync(ticket.Serialize(), Csr, cancellationToken)
            );
            return ticket;
        }

        ticket = ticket with { Password = Keys.MakePassword() };
        await context.CommitWithoutKeyAsync(ticket.Serialize(), cancellationToken);
        Body["template"]!["keyType"] = ProfileKeys.NameOf(Csr.KeyType!.Value);
        Body.Set("password", ticket.Password is null ? null : new JsonObject { ["value"] = ticket.Password });
        return ticket;
    }

    private static KeyType Check(
        ProfileKeys keys,
        IssueContext context,
        KeyType? soFar,
        List<string> problems,
        string profile
    )
    {
        var keyType = keys.Choose(context.KeyType, soFar, problems);
        if (keys.AreMadeByServer && !context.AllowsIssuersKey)
        {
            problems.Add(
                "it allows only keys that Horizon makes, which rules out a TPM, a supplied signing request and reuseKey"
            );
        }
        return problems.Count == 0
            ? keyType
            : throw new CertLifecycleException(
                ErrorKind.Configuration,
                $"{profile} would refuse the request, so it was not sent: {string.Join("; ", problems.Take(20))}."
            );
    }
}
